"""Files of gradient waveforms."""
