"""What the server takes and keeps. The converter's own limits hold as well."""

MAX_UPLOAD_BYTES = 2_000_000_000  # of one file: about half an hour of a 1080p screen recording
MAX_STORED_BYTES = 8_000_000_000
MAX_UPLOADS = 400  # recordings and sounds together; a song can have 235 custom sounds
MAX_WAITING_FITS = 20
MAX_NAME_LETTERS = 200
ABANDONED_SECONDS = 600  # an open page asks after its files every minute; those of a closed one make room for others
