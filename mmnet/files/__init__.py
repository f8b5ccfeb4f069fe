"""Text, tables and workbooks in, and atomic writes out. It knows nothing of radio."""
