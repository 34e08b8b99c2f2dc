"""Files that the offline commands write: tables, JSON and pictures."""
