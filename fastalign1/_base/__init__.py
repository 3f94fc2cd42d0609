"""What every other folder needs: errors, settings, threads, memory, and safe input and output.

Nothing here knows about words or models. `errors`, `options` and `log` import no heavy library, so
that `--help` starts at once.
"""
