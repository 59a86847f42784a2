/* Copies a picture. With BEHIND_SOLID it takes part in the viewport's depth test. */
void main()
{
#ifdef CLEAR_DEPTH
  gl_FragDepth = 1.0;
#else
  ivec2 size = textureSize(picture, 0);
  ivec2 at = min(ivec2(place * vec2(size)), size - 1);
  pixel = texelFetch(picture, at, 0) * weight;
#endif
#ifdef BEHIND_SOLID
  /* The Solid pass drew the same surfaces, up to a pixel aside. The nearest depth around this pixel,
   * less the slope's worth, beats it on any slant; a constant bias would leave speckles. */
  float nearest = 1.0;
  float farthest = 0.0;
  for (int i = 0; i < 9; i++) {
    float depth = texelFetch(picture_depth, clamp(at + ivec2(i % 3 - 1, i / 3 - 1), ivec2(0), size - 1), 0).r;
    nearest = min(nearest, depth);
    farthest = max(farthest, depth < 1.0 ? depth : 0.0);
  }
  gl_FragDepth = nearest - max(farthest - nearest, 0.0) - 1e-6;
#endif
}
