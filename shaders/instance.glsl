/* Each instance is six texels: three rows of its matrix, then three of its normal matrix. */

#define INSTANCES_PER_ROW 256

vec3 transformed(int number, int first_row, vec4 v)
{
  ivec2 at = ivec2((number % INSTANCES_PER_ROW) * 6 + first_row, number / INSTANCES_PER_ROW);
  return vec3(dot(texelFetch(instances, at, 0), v),
              dot(texelFetch(instances, at + ivec2(1, 0), 0), v),
              dot(texelFetch(instances, at + ivec2(2, 0), 0), v));
}

/* Its bits for light linking. */
float links_of(int number)
{
  return texelFetch(instances, ivec2((number % INSTANCES_PER_ROW) * 6 + 3, number / INSTANCES_PER_ROW), 0).w;
}
