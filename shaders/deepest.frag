/* The greatest depth in each cell of a shadow tile. `tile` is its first texel and its size. */
void main()
{
  vec2 cell = floor(place * float(CELLS));
  ivec2 low = ivec2(tile.xy + floor(cell * tile.z / float(CELLS)));
  ivec2 high = ivec2(tile.xy + ceil((cell + 1.0) * tile.z / float(CELLS)));
  float deepest = 0.0;
  for (int y = low.y; y < high.y; y++) {
    for (int x = low.x; x < high.x; x++) {
      deepest = max(deepest, texelFetch(shadow_atlas, ivec2(x, y), 0).r);
    }
  }
  pixel = vec4(deepest);
}
