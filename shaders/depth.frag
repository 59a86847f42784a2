void main()
{
#ifdef TEXTURED
  if (sample_image(image_place, vec2(0.0), vec2(0.0)).a < material.color.w) {
    discard;
  }
#endif
#ifdef FOOTPRINT
  pixel = fill;
#else
  /* Linear depth is as precise far from the light as near it. */
  gl_FragDepth = linear_depth;
#endif
}
