"""Network administration: settings, stations, and plans on request."""
