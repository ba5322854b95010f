"""What all agents share: base classes, checks, statistics and storage."""
