/* Looks up the shadow atlas. phong_addon/preview/shadows.py draws it and describes its layout. */

#define ORTHOGRAPHIC 1.0
#define CUBE 3.0

vec3 to_shadow_space(int i, vec3 P)
{
  vec4 p = vec4(P, 1.0);
  return vec3(dot(scene.lights[i].shadow_x, p), dot(scene.lights[i].shadow_y, p), dot(scene.lights[i].shadow_z, p));
}

/* `facet` is the face's own normal if it is a card, whose normals lie along it, and otherwise zero.
 * Its w is how far the curved surface that the normals describe stands above the flat facet. */
float visibility(int i, float projection, vec3 P, vec3 N, vec4 facet)
{
  vec4 size = scene.lights[i].shadow_size;
  vec3 offset = scene.lights[i].position.xyz - P;
  bool parallel = projection == ORTHOGRAPHIC;
  vec3 L = parallel ? -scene.lights[i].direction.xyz : unit(offset);
  float nl = dot(N, L);
  /* A step along the normal cures acne. Near the terminator, facets would shadow each other too. */
  float texel = size.x * (parallel ? 1.0 : length(offset));
  vec3 q = to_shadow_space(i, P + facet.xyz * (2.0 * texel * sign(dot(facet.xyz, L))) + N * (1.6 * texel + facet.w * clamp(1.5 - 3.0 * nl, 0.0, 1.0)));

  float tile = scene.lights[i].attenuation.w;
  if (projection == CUBE) {
    vec3 a = abs(q);
    float axis = (a.x >= a.y && a.x >= a.z) ? 0.0 : (a.y >= a.z ? 1.0 : 2.0);
    q = (axis == 0.0) ? q.yzx : (axis == 1.0 ? q.zxy : q);
    tile += 2.0 * axis + (q.z < 0.0 ? 1.0 : 0.0);
    q.z = abs(q.z);
  }
  vec2 uv = parallel ? q.xy : q.xy / max(q.z, 1e-20);
  bool outside = max(abs(uv.x), abs(uv.y)) > 1.0001 || q.z <= 0.0;
  float depth = min((q.z - 0.3 * texel) * size.y, 1.0);

  float tile_size = scene.counts.y;
  float row = floor((tile + 0.5) / scene.counts.z);
  vec2 place = clamp((uv * 0.5 + 0.5) * tile_size - 0.5, 0.0, tile_size - 1.001);
  /* The corner between four texels. They come as top left, top right, bottom right, bottom left. */
  vec2 between = vec2(tile - row * scene.counts.z, row) * tile_size + floor(place) + 1.0;
  vec4 lit = step(vec4(depth), textureGather(shadow_atlas, between / (tile_size * scene.counts.z)));
  vec2 f = fract(place);
  return outside ? 1.0 : mix(mix(lit.w, lit.z, f.x), mix(lit.x, lit.y, f.x), f.y);
}
