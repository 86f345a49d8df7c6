"""Pieces that every stage uses: errors, units, files, text and the Pulsar."""
