"""The pipeline's stages: functions from files to files, which DVC and the command line both call.

Each stage has its own module, so that running one imports only the libraries that it needs.
"""
