void main()
{
  place = corner * 0.5 + 0.5;
#ifdef CLEAR_TILE
  gl_Position = vec4(corner, 0.9999999, 1.0);
#else
  gl_Position = vec4(corner, 0.0, 1.0);
#endif
}
