"""Maps as inputs on the working grid."""
