"""Files: readers of measurements and stations, and the tables and plots that commands write."""
