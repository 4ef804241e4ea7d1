"""Images behind a URL: loading them, and saving them. `_io.stores` moves the bytes."""
