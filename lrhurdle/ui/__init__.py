"""The only package that imports streamlit: state, jobs and shared widgets."""
