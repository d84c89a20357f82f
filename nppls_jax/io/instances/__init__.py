"""Instance files, and the tables of orders, times and progress that go with them."""
