"""BIDS-EMG, as of BIDS 1.11.1 (https://bids-specification.readthedocs.io/)."""
