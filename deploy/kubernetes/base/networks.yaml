# These networks exist from the start, and come back if Redis returns empty.
networks:
  city:
    unit: dbm
    max_stations: 8
    period_s: 3
