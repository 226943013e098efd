"""The names of the fields in which gfo passes facts about volumes from a reader to an average."""

#: Each numbers runs: md-dmri's series, the parts of a design, and `--runs` in files of gfo 0.4.
#: A `Protocol` divides its `series` by them, and nothing else reads them for that.
OF_RUNS = ("s_ind", "part", "gfo_run")
#: Is 1 in an image whose runs differ in timing, if it is not known where they end.
UNLIKE_RUNS = "gfo_unlike_runs"
#: Is 1 where a made-up direction stands in for one that is not known.
NO_DIRECTION = "gfo_no_direction"
