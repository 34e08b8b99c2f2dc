"""Decoding of UPER reports, in a child process of the API."""
