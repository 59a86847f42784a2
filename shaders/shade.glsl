/* Sums the lights at a point, for the vertex and the fragment stage alike. */

#define CONTENT_SHADOW 2.0

/* C = glow + added + T x modulated. Kept apart so that Gouraud shading can texture each pixel. */
struct Terms {
  vec3 modulated;
  vec3 added;
  vec2 shadow; /* the direct light that arrives, and that would with no shadows */
};

Terms add_light(Terms sum, int i, float kind, float projection, vec3 P, vec3 N, vec3 V, vec4 facet, int bits)
{
#ifdef LINKED
  int needed = int(scene.lights[i].shadow_size.z);
  if (needed != 0 && (bits & needed) == 0) {
    return sum;
  }
#endif
  vec3 towards = kind == SUN ? -scene.lights[i].direction.xyz : scene.lights[i].position.xyz - P;
  if (kind != AREA && dot(towards, N) <= 0.0) {
    return sum;
  }
  float seen = projection > 0.0 ? visibility(i, projection, P, N, facet) : 1.0;
#ifndef AS_BAKED /* which also needs the light that is kept off */
  if (seen == 0.0) {
    return sum;
  }
#endif
  Reflected light = direct(i, kind, P, N, V, scene.eye.w < 0.0 ? 0.0 : material.specular.w);
  vec4 color = scene.lights[i].color;
  vec3 highlight = seen * color.rgb * scene.lights[i].specular.rgb * light.specular;
  sum.modulated += seen * color.w * light.diffuse * color.rgb * material.diffuse.rgb + highlight * material.emission.w;
  sum.added += highlight * (1.0 - material.emission.w);
  sum.shadow += vec2(seen, 1.0) * light.received * luminance(abs(color.rgb));
  return sum;
}

/* `reaching` has a bit for each light that may reach the object. */
Terms shade(vec3 P, vec3 N, vec4 facet, int bits, vec4 reaching)
{
  vec3 V = scene.eye.w < 0.0 ? N : unit(scene.eye.xyz - P * scene.eye.w);
  Terms sum;
#ifdef TRACED
  sum.modulated = vec3(0.0); /* the fragment stage adds the ambient term */
#else
  sum.modulated = material.ambient.rgb * scene.ambient.rgb;
#endif
  sum.added = vec3(0.0);
  sum.shadow = vec2(0.0);
#ifdef EACH_LIGHT
  /* A few lights are written out with their kinds known, so that the compiler drops the other paths. */
#  define LIGHT(i, kind, projection) sum = add_light(sum, i, kind, projection, P, N, V, facet, bits);
  EACH_LIGHT
#elif defined(MANY_LIGHTS)
  for (int i = 0; i < int(scene.counts.x); i++) {
    if (((int(reaching[i >> 4] + 0.5) >> (i & 15)) & 1) != 0) {
      sum = add_light(sum, i, scene.lights[i].position.w, scene.lights[i].specular.w, P, N, V, facet, bits);
    }
  }
#endif
  return sum;
}

/* Between Blender's linear colours and the space that the model works in. */
vec3 entering(vec3 color)
{
#ifdef DISPLAY_SPACE
  return srgb_encode(color);
#else
  return color;
#endif
}

vec3 leaving(vec3 color)
{
#ifdef DISPLAY_SPACE
  color = srgb_decode(color);
#endif
  return clamp(color, 0.0, 6e4); /* the viewport's buffers are half floats */
}
