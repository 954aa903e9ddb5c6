"""From files and arrays to stored images. A reader knows no model and no command-line flag.

Each format has a file here, whose function opens a path as a ``Stack``. ``formats`` lists them.
A ``Recording`` finds the ``series`` of files, makes a ``survey`` of them, and reads across them.
"""
