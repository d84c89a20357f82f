"""Reading and writing. All decoding of text and numbers is in this folder itself."""
