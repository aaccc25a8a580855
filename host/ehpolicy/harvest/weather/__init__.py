"""Fetches and reads weather files, and works out the light on a tilted panel."""
