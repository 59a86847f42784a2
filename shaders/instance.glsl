/* Each instance is seven texels: three rows of its matrix, three of its normal matrix, and the lights that
 * reach it, sixteen bits to a number. */

#define INSTANCES_PER_ROW 256

vec4 instance_texel(int number, int row)
{
  return texelFetch(instances, ivec2((number % INSTANCES_PER_ROW) * 7 + row, number / INSTANCES_PER_ROW), 0);
}

vec3 transformed(int number, int first_row, vec4 v)
{
  return vec3(dot(instance_texel(number, first_row), v),
              dot(instance_texel(number, first_row + 1), v),
              dot(instance_texel(number, first_row + 2), v));
}

/* Its bits for light linking. */
float links_of(int number)
{
  return instance_texel(number, 3).w;
}

/* The texel of its first triangle's traced light; negative if it has none yet. */
float first_traced(int number)
{
  return instance_texel(number, 4).w;
}

vec4 lights_of(int number)
{
  return instance_texel(number, 6);
}
