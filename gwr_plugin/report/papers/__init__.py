"""A fit as a document to hand in: what it holds, and its file in OpenDocument format."""
