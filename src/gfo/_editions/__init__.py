"""The files of shipped sets, which the library, the designs and the search all read."""
