networks:
  city:
    unit: dbm
    max_stations: 8
    period_s: null
