"""People's files in: formats, tables, positions, shapes, links and traces. It knows nothing of a site.

A new file format gets a module in formats/, and a line in that package's `_read`.
"""
