"""What did the user ask for? Flags, keywords and study files all end in one schema."""
