"""The time scheme and its transpose, for all sources at once."""
