"""The BIDS App: corrects every EEG run of a study."""
