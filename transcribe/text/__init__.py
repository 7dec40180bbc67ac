"""Users' text: decoding their files, and the phrases that errors about it share."""
