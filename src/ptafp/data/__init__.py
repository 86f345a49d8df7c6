"""Readers for pulsars, chains and frequency lists, and the downloader."""
