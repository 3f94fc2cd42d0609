"""The alignment models: how each is trained, and how it links words.

`interface` says what a model must offer, `registry` lists the models, and `em` is the one training
loop. Each family of models has a folder of its own.
"""
