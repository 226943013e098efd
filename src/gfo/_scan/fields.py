"""The names of the fields in which gfo passes facts about volumes from a reader to an average."""

#: Numbers the runs that were joined into the images of a scan.
RUN = "gfo_run"
#: Is 1 in an image whose runs differ in timing, if it is not known where they end.
UNLIKE_RUNS = "gfo_unlike_runs"
#: Is 1 where a made-up direction stands in for one that is not known.
NO_DIRECTION = "gfo_no_direction"
