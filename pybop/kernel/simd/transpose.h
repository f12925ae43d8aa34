// out[column, row] = in[row, column]. Both counts are rounded up to multiples of 4.
template <class T>
static INLINED void transpose(const T *in, int in_step, int rows, int columns, T *out,
                              int out_step) {
  typedef T Four __attribute__((vector_size(4 * sizeof(T)), may_alias, aligned(sizeof(T))));
  for (int row = 0; row < rows; row += 4) {
    for (int column = 0; column < columns; column += 4) {
      Four given[4];
  UNROLLED for (int k = 0; k < 4; ++k)
        given[k] = *reinterpret_cast<const Four *>(in + (row + k) * in_step + column);
      const Four a = given[0], b = given[1], c = given[2], d = given[3];
      const Four upper[2] = {{a[0], b[0], a[1], b[1]}, {a[2], b[2], a[3], b[3]}};
      const Four lower[2] = {{c[0], d[0], c[1], d[1]}, {c[2], d[2], c[3], d[3]}};
      UNROLLED for (int half = 0; half < 2; ++half) {
        const Four u = upper[half], l = lower[half];
        T *own = out + (column + 2 * half) * out_step + row;
        *reinterpret_cast<Four *>(own) = Four{u[0], u[1], l[0], l[1]};
        *reinterpret_cast<Four *>(own + out_step) = Four{u[2], u[3], l[2], l[3]};
      }
    }
}
}
