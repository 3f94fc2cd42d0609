"""Every reader and writer of files, in a folder for each kind of content.

The modules beside those folders hold what several formats share: lines of text, and numbers and
strings in bulk.
"""
