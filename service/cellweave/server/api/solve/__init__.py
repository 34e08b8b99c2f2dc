"""Stateless solves and previews, run in child processes that the API can kill."""
