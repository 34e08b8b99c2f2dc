"""All of Redis: keys, records, scripts, connections and the embedded server."""
