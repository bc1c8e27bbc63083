# NoteBlockTool's exporter: 48 kHz, each tick rounded up to whole samples, and cosine panning.
note_block_tool:
  _target_: evaluation.channels.note_block_tool.NoteBlockTool
  jitter_ms: 0.0
  limiter: false
