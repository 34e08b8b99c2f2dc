"""The dashboard: its page in `page/`, and the maps, search and explanations that it reads."""
