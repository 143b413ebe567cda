"""Every solver behind one protocol: our presets, the peers and a user's own."""
