"""What is trained or learned offline, its files, and the bundled ones."""
