"""What is stored: run and sweep folders, their schemas, and exports."""
