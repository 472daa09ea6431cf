"""EEG on its way in: files, recordings, and the streams that a board would receive."""
