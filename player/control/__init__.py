"""What changes a running show: keys and OSC, head trackers, and a bundle that is written anew. Start at controls.py."""
