"""The methods of Chertock, Karni, Kurganov and Micalizzi. docs/code.md maps the paper to them."""
