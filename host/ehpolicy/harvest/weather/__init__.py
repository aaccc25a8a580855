"""Reads weather files, and works out the light on a tilted panel."""
