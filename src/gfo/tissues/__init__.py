"""Signal models, the ensembles that priors are made of, and their spectra."""
