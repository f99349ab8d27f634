"""The methods of Chertock, Karni, Kurganov and Micalizzi. See docs/numerics/paper.md."""
