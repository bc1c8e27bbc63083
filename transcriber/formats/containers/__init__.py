"""Where a file's audio really lies, for the faults at which libsndfile and FFmpeg stop or lose time without a word.

Each module walks one family of containers without decoding it, and returns `Link`s for the decoders to read.
"""
