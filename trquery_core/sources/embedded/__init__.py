"""The embedded store's child processes, and the parent's handles on them.

The engine cannot be interrupted, so each query runs in a process that can be ended. A loader
process reads the files. If they fit in memory, it forks the workers, which share its pages;
otherwise it builds a store on disk, which separately started workers open.
"""
