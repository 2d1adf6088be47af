"""Files in and out.

Rows go one way: `tables` parses a file, `formats` makes an `Export` of it, `blockmodel` makes that
a block model, and `project` adds a project file's settings and an outline from `polygons`.
"""
