"""The files that fastalign1 stores to read again. Each carries its format version."""
