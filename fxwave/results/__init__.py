"""What a run leaves behind: its files, ParaView output and the report. Serial, and free of FEniCSx."""
