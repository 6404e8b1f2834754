"""The tensor engine: singles and doubles at polynomial cost."""
