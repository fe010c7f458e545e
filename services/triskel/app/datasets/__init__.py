"""Runs the datasets other than `default`, in both wirings.

routing  the router's side, which both wirings share: makes and drops datasets, and gives each its HTTP app
local    the datasets of `triskel serve`, each a whole store in a folder of its own
"""
