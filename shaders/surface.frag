void main()
{
  vec4 texel = vec4(1.0);
#ifdef TEXTURED
  texel = sample_image(image_place, dFdx(image_place), dFdy(image_place));
#endif
  float alpha = material.ambient.w;
#ifdef BLEND_ALPHA
  alpha *= texel.a;
#endif

#if defined(AS_BAKED)
  vec3 color = added;
#elif defined(PER_PIXEL)
  float bulge = max(world_normal.w - dot(world_position, world_normal.xyz), 0.0);
  Terms terms = shade(world_position, unit(world_normal.xyz), bulge);
  vec3 color = leaving(terms.added + terms.modulated * modulated * entering(texel.rgb));
#else
  vec3 color = leaving(added + modulated * entering(texel.rgb));
#endif

#ifdef CUTOUT_ALPHA
  if (texel.a < material.color.w) {
    discard;
  }
#endif
  pixel = vec4(color * alpha, alpha);
}
