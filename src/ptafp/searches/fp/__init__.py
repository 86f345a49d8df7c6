"""Detection statistics, significances and limits on the reduced data."""
