"""What a case must obey beyond the type and range of each key."""
