"""From files and arrays to stored images. A reader knows no model and no command-line flag."""
