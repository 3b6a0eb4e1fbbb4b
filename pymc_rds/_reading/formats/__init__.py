"""Open a file of any kind as a `Table` of cells. `files` chooses the reader."""
