"""Advice on a file that is refused or in doubt. A reading is tried before it is advised.

A reader names its fault or doubt, and proposes `Tries`. `candidates` spells those out as changes
of options, `trials` runs them on the file's first lines, `evidence` ranks the results, and
`adviser` confirms the best and words it, with what it found.
"""
