/* Texture look-up: the same as phong_addon/lighting/texture.py. */

#define EXTEND 1.0
#define CLIP 2.0
#define MIRROR 3.0

#ifdef TEXTURED
vec2 image_coordinates(vec2 uv)
{
  return vec2(dot(material.uv_x.xyz, vec3(uv, 1.0)), dot(material.uv_y.xyz, vec3(uv, 1.0)));
}

vec4 texel_at(vec2 place, vec2 size)
{
  return texelFetch(surface_image, ivec2(mod(place + 0.5, size)), 0);
}

/* Linear RGBA. The derivatives choose the mipmap; zero gives the full image. */
vec4 sample_image(vec2 at, vec2 dx, vec2 dy)
{
  vec2 size = vec2(textureSize(surface_image, 0));
  float extension = material.uv_y.w;
  bool clipped = extension == CLIP && max(abs(at.x - 0.5), abs(at.y - 0.5)) > 0.5;
  if (extension == MIRROR) {
    at = 1.0 - abs(mod(at, 2.0) - 1.0);
  }
  if (extension >= EXTEND) {
    at = clamp(at, 0.5 / size, 1.0 - 0.5 / size);
  }
  at = fract(at);
  float footprint = max(length(dx * size), length(dy * size));
  vec4 color;
  if (material.uv_x.w > 0.0) {
    color = texel_at(floor(at * size), size);
  }
  else if (footprint > 1.0) {
    color = textureLod(surface_image, at, log2(footprint));
  }
  else {
    /* By hand, since an image's own sampler filters differently between versions and back ends. */
    vec2 low = floor(at * size - 0.5);
    vec2 f = at * size - 0.5 - low;
    color = mix(mix(texel_at(low, size), texel_at(low + vec2(1.0, 0.0), size), f.x),
                mix(texel_at(low + vec2(0.0, 1.0), size), texel_at(low + 1.0, size), f.x),
                f.y);
  }
  return clipped ? vec4(0.0) : color;
}
#endif
