"""The search that makes editions. `gfo.library.build` is its public door."""
