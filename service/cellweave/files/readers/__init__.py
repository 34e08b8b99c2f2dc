"""Parsers for measurement files: tables, matrices and JSON. Start at `files.read_file`.

| Step | Modules |
|---|---|
| Open and decode | `source`, with `signatures` and `encodings` |
| Typed tables as CSV | `workbook`, `parquet`, `json_records` |
| Arrays | `arrays`, with `hdf5` |
| One reading, whatever the format | `parsing` |
| Split text into a header and rows | `table`, with `delimiters`, `headers` and `footers` |
| Tell a column's role from its name | `columns` chooses; `column_words` only suggests |
| Station ids in cells | `long_table`, with `pairs`, `listed_cells` and `other_columns` |
| Stations as columns, or as rows | `wide_table`, with `wide_guess`; `matrices` |
| Positions in place of signals | `positions` |
| JSON | `json_reports`, with `shapes` (which the API uses too) and `rrc_reports` |
| RRC logs and captures | `rrc_logs`, with `srsran_log` and `tshark_export` |
| The `--stations` file | `station_file`, with `stations` and `station_columns` |
| Check the result, whatever its format | `station_ids`, `markers`, `signs`, `report_doubts` |
| Make each report a user | `drive_tests` |
| Try other readings, and advise the best | `advice` |

Every reader parses single cells with `values`, and returns a `recording.Recording`.
"""
