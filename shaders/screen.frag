/* Copies a picture. With AMONG_SOLID, it leaves whatever else the Solid pass drew in front of it. */

#ifdef AMONG_SOLID
#  define GRID_BIAS 1.5e-4 /* Blender moves the grid's lines by up to this, in depth times w */

float depth_at(sampler2D depths, ivec2 at, ivec2 size)
{
  return texelFetch(depths, clamp(at, ivec2(0), size - 1), 0).r;
}

/* The Solid pass drew the same surfaces, up to a pixel aside. The nearest depth around this pixel,
 * less the slope's worth, beats it on any slant; a constant bias would leave speckles. */
bool is_ours(ivec2 at, ivec2 size)
{
  float nearest = 1.0;
  float farthest = 0.0;
  for (int i = 0; i < 9; i++) {
    ivec2 beside = clamp(at + ivec2(i % 3 - 1, i / 3 - 1), ivec2(0), size - 1);
    float depth = texelFetch(picture_depth, beside, 0).r;
    nearest = min(nearest, depth);
    farthest = max(farthest, depth < 1.0 ? depth : 0.0);
  }
  return nearest - max(farthest - nearest, 0.0) - 1e-6 <= depth_at(solid_depth, at, size);
}

/* A thin line on the ground plane, with ours beside it. */
bool is_grid(ivec2 at, ivec2 size)
{
  vec3 spot = vec3(place, 1.0);
  float slack = GRID_BIAS * abs(dot(grid_nearness.xyz, spot)) + 1e-6;
  slack += 1.5 * dot(abs(grid_depth.xy), 1.0 / vec2(size));
  if (grid_depth.w == 0.0 || abs(depth_at(solid_depth, at, size) - dot(grid_depth.xyz, spot)) > slack) {
    return false;
  }
  for (int i = 0; i < 9; i++) {
    if (is_ours(at + 2 * ivec2(i % 3 - 1, i / 3 - 1), size)) {
      return true;
    }
  }
  return false;
}
#endif

void main()
{
#ifdef CLEAR_TILE
  pixel = vec4(1.0);
#else
  ivec2 size = textureSize(picture, 0);
  ivec2 at = min(ivec2(place * vec2(size)), size - 1);
  pixel = texelFetch(picture, at, 0) * weight;
#endif
#ifdef AMONG_SOLID
  if (!is_ours(at, size) && !is_grid(at, size)) {
    pixel = vec4(0.0);
  }
#endif
}
