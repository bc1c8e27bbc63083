"""How large an input may be. Each limit is far above real use, and is checked before the memory is spent."""

MAX_AUDIO_SECONDS = 3 * 3600
MAX_SOUND_SECONDS = 60
MAX_TICK = 65_534  # ticks are 16-bit, and the first jump counts from -1
MAX_LAYERS = 65_535
MAX_NOTES = 2_000_000  # the largest song we know has 254,478
MAX_TEXT_BYTES = 1_000_000
MAX_SONG_BYTES = 64_000_000
MAX_UNPACKED_BYTES = 256_000_000  # of the sounds read from one zip
MIN_TICKS_PER_SECOND = 0.25
MAX_TICKS_PER_SECOND = 60.0
MAX_SOUND_BYTES = 64_000_000
MAX_CUSTOM_SOUNDS = 235  # a song holds 240 custom instruments; trumpets and the tempo changer may need five
MIN_SAMPLE_RATE = 1_000
MAX_SAMPLE_RATE = 768_000
MAX_CHANNELS = 64
MAX_MIDI_BYTES = 8_000_000
MIN_AUDIO_SECONDS = 0.05  # about the length of the shortest sound, the click
SILENT_PEAK = 1.5 / 32_768  # 16-bit silence with dither stays within one step
